"""The layouts of data vendors, one TOML file each."""
