"""One analysis over many stacks: finding them, running, receipts and summaries."""
