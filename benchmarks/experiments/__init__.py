"""Studies with plates, earlier campaigns, hard-to-change parameters, contexts and targets."""
