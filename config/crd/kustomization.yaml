apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - bases/pinfold.dev_accounts.yaml
  - bases/pinfold.dev_apitokens.yaml
  - bases/pinfold.dev_filebuckets.yaml
  - bases/pinfold.dev_gates.yaml
  - bases/pinfold.dev_invites.yaml
  - bases/pinfold.dev_pathgrants.yaml
  - bases/pinfold.dev_permits.yaml
  - bases/pinfold.dev_revocations.yaml
  - bases/pinfold.dev_shares.yaml
  - bases/pinfold.dev_tokentargets.yaml
