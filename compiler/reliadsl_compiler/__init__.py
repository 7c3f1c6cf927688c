"""The compiler: text to a checked model graph, and the graph to kernels. Private to reliadsl."""
