"""netztransparenz.de, the joint platform of Germany's four transmission operators."""
