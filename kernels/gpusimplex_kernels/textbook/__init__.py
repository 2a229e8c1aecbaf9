"""The methods that only a named option asks for. The default builds contain none of them."""
