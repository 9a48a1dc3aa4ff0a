"""What all other folders use: interrupts, worker processes, seeds, values and JSON files."""
