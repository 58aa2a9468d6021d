"""Problems with known optima, and how close lehr and other optimisers get on them."""
