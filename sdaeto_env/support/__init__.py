"""What every layer needs: errors, atomic files, records, compilation and sorting."""
