"""The engines that answer measures. `dispatch` is the way in."""
