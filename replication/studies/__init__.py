"""One module per study of the paper, written against the public interface of postsel."""
