"""What `import rdb` offers. Its members without an underscore stay working in every release."""
