"""What was measured: checked inputs, readings, detections and drift."""
