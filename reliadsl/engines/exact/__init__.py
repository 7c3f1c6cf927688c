"""What the exact engines share: their interface, numerical integration, and the laws over arrays."""
