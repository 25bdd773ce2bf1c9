//! Tests and intervals. This module sees numbers, never models.
