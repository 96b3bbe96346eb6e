# kubectl create secret generic barabanov-keys --from-literal=keys="$(openssl rand -hex 24)"
# makes this with a key in it. As it stands it holds none, and the server refuses to start.
apiVersion: v1
kind: Secret
metadata:
  name: barabanov-keys
stringData:
  keys: |
    # One key a line.
