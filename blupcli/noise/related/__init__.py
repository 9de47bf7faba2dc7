"""The noise of related signals or planes, measured across them."""
