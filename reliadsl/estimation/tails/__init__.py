"""Power-law tails, fitted and tested by the method of Clauset, Shalizi and Newman (2009)."""
