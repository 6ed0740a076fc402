"""Between users' containers and the core's plain arrays."""
