"""The survey's kernels. None inlines another module's, so a change to one compiles only itself."""
