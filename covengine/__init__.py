"""Radio coverage maps and base-station counts from terrain, land cover and a site table."""
