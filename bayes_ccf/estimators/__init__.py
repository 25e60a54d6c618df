"""Maximum likelihood, EM and moments."""
