"""regelleistung.net, where the German and Austrian operators buy reserves."""
