"""Maximum likelihood estimation (MLE), with profile likelihood intervals and a goodness-of-fit test."""
