"""The layouts of tables that flexdesk knows: one module a publisher."""
