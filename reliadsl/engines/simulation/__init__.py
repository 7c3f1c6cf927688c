"""Running histories, and turning them into estimates with honest intervals."""
