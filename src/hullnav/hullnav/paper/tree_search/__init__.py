"""The paper's tree of cells, for any plant. It only proposes."""
