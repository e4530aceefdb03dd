"""The periodic ACD of Aknouche, Almohaimeed and Dimitrakopoulos, for regular series."""
