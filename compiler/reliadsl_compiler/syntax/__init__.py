"""The lexer and the parser, which turn text into a syntax tree."""
