"""From bills and receipts to each DIC's and each licensee's account."""
