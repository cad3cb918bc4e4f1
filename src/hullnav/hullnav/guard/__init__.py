"""All that is trusted on the move. It imports nothing that proposes."""
