"""The barabanov service. Its interface is HTTP and `barabanov-server`; the modules are internal."""
