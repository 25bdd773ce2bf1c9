//! One result type, rendered for people and for programs.
