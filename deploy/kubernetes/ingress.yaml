# For the cluster's default ingress controller. It must carry WebSockets, and let one be idle for longer than 25 s.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: switchboard
  annotations:
    # PeerJS and y-webrtc put the token in the URL, which this controller would log. Do the same for another.
    nginx.ingress.kubernetes.io/enable-access-log: "false"
spec:
  tls:
    - hosts: [chat.example.com]
      secretName: switchboard-tls
  rules:
    - host: chat.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: switchboard
                port: { name: http }
