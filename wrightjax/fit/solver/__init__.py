"""Where the optimum is, and how sure. It knows no parameter by name."""
