"""Users' sites, from CSV and GeoJSON files."""
