"""Problems whose optimum lies on a limit of another outcome."""
