"""What an operator watches: health, holdings, awards at risk and a straying meter."""
