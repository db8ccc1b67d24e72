"""Problems, their results, and how both are shown."""
