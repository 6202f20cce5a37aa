"""HTTP: routes that translate, and the guards in front of them."""
