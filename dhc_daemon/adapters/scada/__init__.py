"""The dialects of SCADA gateways: mapped tags in, and Kepware writes and Sparkplug B out."""
