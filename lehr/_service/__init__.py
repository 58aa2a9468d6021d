"""What the API and the workers share: settings and logs."""
