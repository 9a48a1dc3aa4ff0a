"""What the searches over weights share: playing candidates in one world, and shaping noise."""
