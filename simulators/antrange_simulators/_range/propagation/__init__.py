"""The waves between the antennas: by the floor, the walls, the table and small objects."""
