"""One module per figure: `numbers` computes its table, and `draw` draws that table."""
