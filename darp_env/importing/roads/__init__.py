"""Travel times on the roads of an OpenStreetMap extract, or of OSMnx's GraphML."""
