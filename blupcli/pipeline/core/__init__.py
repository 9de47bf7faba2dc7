"""What every command shares: the plan, the pieces, their state, and the runner."""
