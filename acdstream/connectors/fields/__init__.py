"""From the fields of rows and messages to ticks: what each field is, and how it is spelt."""
