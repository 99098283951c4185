"""Svenska kraftnät: the Mimer client, and the exports of Mimer and the Data Service."""
