"""What every layer shares: errors, conventions, results, charts and parallel maps."""
