"""The steps of the default fit: survey, along the rail, across the band, and out to the far field."""
