"""What Streamlit executes for each view."""

from sondematch.dashboard.web.app import run

if __name__ == "__main__":
    run()
