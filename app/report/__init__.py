"""The report: one HTML file that holds the dashboard's views and the replies that they draw."""
