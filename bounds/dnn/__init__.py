"""The doubly nonnegative bound: Lange (4.29) with (6.34), by Douglas-Rachford splitting."""
