# Push the image, name it below, edit acdstream.toml, create the secret, then apply:
#   kubectl create secret generic acdstream --from-file=store --from-file=token
#   kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - acdstream.yaml
configMapGenerator:
  - name: acdstream
    files: [acdstream.toml]
images:
  - name: acdstream
    newName: registry.example.com/acdstream
    newTag: latest
