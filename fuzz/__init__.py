"""Coverage-guided fuzzing of every parser, under AddressSanitizer and UBSan. See docs/fuzzing.md."""
