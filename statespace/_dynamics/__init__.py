"""What a solved model does: pruned paths and their moments."""
