//! What a party sees.
