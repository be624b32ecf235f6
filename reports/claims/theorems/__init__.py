"""The paper's main results: section 3 and Remark 4.5."""
