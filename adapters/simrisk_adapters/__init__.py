"""The built-in adapters. Each is a plugin, found as a third party's would be."""
