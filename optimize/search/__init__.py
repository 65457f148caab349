"""The search that proves a plan: tighten, relax, polish, until the bound meets it. See docs/method.md."""
