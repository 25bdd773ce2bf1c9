//! Picks the engine and the method for each property.
