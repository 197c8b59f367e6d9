//! Runs frames' plans on Ballista.
