//! Paths: stepping, monitors and parallel runs.
