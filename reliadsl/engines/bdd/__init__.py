"""Static fault trees over independent inputs, solved by binary decision diagrams (BDDs)."""
