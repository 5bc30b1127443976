"""Local search that only goes downhill: on the candidates, and off them."""
