//! Readers that turn text into models and properties.
