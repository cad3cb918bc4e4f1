"""What every program needs: parameters, names, messages, diagnostics and an orderly end."""
