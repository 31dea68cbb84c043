"""Files of marked points in; axons, their measures, differences and fits out."""
