package org.example.shop.model;

import java.rmi.RemoteException;
import javax.ejb.EJBObject;
import javax.ejb.FinderException;

public interface Cart extends EJBObject {
    void add(String isbn) throws FinderException, RemoteException;

    void add(String isbn, double discount) throws FinderException, RemoteException;

    long checkOut() throws OutOfStockException, RemoteException;
}
