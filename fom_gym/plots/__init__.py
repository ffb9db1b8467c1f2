"""The commands' pictures. Import this package late, since it loads matplotlib."""
